import gc
import weakref
from dataclasses import replace

from channel.gains import Gains
from schemes import registry
from schemes.base import Request


def test_a_plan_does_not_keep_the_one_that_it_started_from():
    request = Request("deterministic", Gains((3,) * 8), 8)
    first = registry.plan("auto", request)
    second = registry.plan("auto", replace(request, previous=first))
    assert second == first
    earlier = weakref.ref(first)
    del first
    gc.collect()
    assert earlier() is None
