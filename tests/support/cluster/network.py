"""Five network namespaces that stand for five laptops. The hub's holds the switch.

Nothing is added to the machine's own network, and no packet can leave the namespaces.
"""

import json
import secrets
import subprocess
from contextlib import ExitStack, contextmanager

LAPTOPS = ("hub", "A", "B", "R1", "R2")


def _ip(line):
    return subprocess.run(["ip", *line.split()], check=True, capture_output=True, text=True).stdout


class Network:
    def __init__(self):
        tag = secrets.token_hex(3)
        self.namespaces = {laptop: f"diamondlab-{tag}-{laptop}" for laptop in LAPTOPS}
        self.addresses = {laptop: f"10.78.0.{i}" for i, laptop in enumerate(LAPTOPS, 1)}

    def __enter__(self):
        hub = self.namespaces["hub"]
        with ExitStack() as stack:
            for laptop, namespace in self.namespaces.items():
                _ip(f"netns add {namespace}")
                stack.callback(_ip, f"netns delete {namespace}")
                if laptop == "hub":
                    _ip(f"-n {hub} link add lan type bridge")
                else:
                    _ip(f"-n {hub} link add to{laptop} type veth peer name lan netns {namespace}")
                    _ip(f"-n {hub} link set to{laptop} master lan up")
                _ip(f"-n {namespace} address add {self.addresses[laptop]}/24 dev lan")
                # One segment a packet, as on a wire. Otherwise 64 kB would count as one packet.
                _ip(f"-n {namespace} link set lan gso_max_segs 1 up")
                _ip(f"-n {namespace} link set lo up")
            self._undo = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._undo.close()

    def enter(self, laptop):
        """The words that run a command on a laptop."""
        return ["ip", "netns", "exec", self.namespaces[laptop]]

    def plug(self, laptop, plugged):
        """Take a laptop off the switch, which it cannot tell, or put it back."""
        master = "master lan" if plugged else "nomaster"
        _ip(f"-n {self.namespaces['hub']} link set to{laptop} {master}")

    def pids(self):
        """Every process on any of the laptops."""
        return {
            int(p) for name in self.namespaces.values() for p in _ip(f"netns pids {name}").split()
        }

    @contextmanager
    def losing(self, percent):
        """Lose this share of the packets that cross the switch, either way."""
        with self._at_the_switch(f"numgen random mod 100 < {percent} goto lose") as packets:
            yield packets

    @contextmanager
    def cutting_off(self, laptops, seconds, after_kbytes):
        """Once that much has crossed the switch, pass nothing to or from these laptops for a while.

        The kernel starts and ends the cut, so it is as long on a loaded machine as on an idle one.
        """
        theirs = ", ".join(self.addresses[laptop] for laptop in laptops)
        sets = f"""
            set begun {{ typeof ip protocol; flags dynamic; }}
            set cut {{ typeof ip protocol; flags dynamic, timeout; timeout {seconds}s; }}"""
        rules = f"""
            ip protocol tcp ip protocol != @begun quota over {after_kbytes} kbytes \
                add @begun {{ ip protocol }} add @cut {{ ip protocol }}
            ip protocol @cut ip saddr {{ {theirs} }} goto lose
            ip protocol @cut ip daddr {{ {theirs} }} goto lose"""
        with self._at_the_switch(rules, sets) as packets:
            yield packets

    @contextmanager
    def _at_the_switch(self, rules, sets=""):
        """Apply nftables rules. Gives a dict that holds, afterwards, the "seen" and the "lost"."""
        self._nft(
            f"""table bridge faults {{
                counter seen {{}}
                counter lost {{}}
                {sets}
                chain lose {{ counter name lost drop; }}
                chain crossing {{
                    counter name seen
                    {rules}
                }}
                chain to_hub {{ type filter hook input priority 0; jump crossing; }}
                chain from_hub {{ type filter hook output priority 0; jump crossing; }}
            }}"""
        )
        packets = {}
        try:
            yield packets
            listed = json.loads(self._nft("--json", "list counters"))
            counters = [item["counter"] for item in listed["nftables"] if "counter" in item]
            packets.update({counter["name"]: counter["packets"] for counter in counters})
        finally:
            self._nft("delete table bridge faults")

    def _nft(self, *words):
        done = subprocess.run([*self.enter("hub"), "nft", *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout
