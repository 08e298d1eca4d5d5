"""The addresses at which other machines may reach this one."""

import ipaddress
import socket

import psutil

#: Bridges and tunnels of containers, virtual machines and VPNs, which a laptop nearby cannot reach.
_VIRTUAL = (
    *("br-", "docker", "podman", "veth", "virbr"),
    *("bridge", "vbox", "virtualbox", "vmnet", "vmware"),
    *("tailscale", "tun", "utun", "wg"),
)


def network_addresses() -> list[str]:
    """This machine's IPv4 addresses beyond loopback, the likeliest first."""
    up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    return likeliest_first(
        [
            (interface, entry.address)
            for interface, entries in psutil.net_if_addrs().items()
            for entry in entries
            if interface in up and entry.family == socket.AF_INET
        ]
    )


def likeliest_first(addresses: list[tuple[str, str]]) -> list[str]:
    """Order (interface, address) pairs by how likely they are to face the other laptops.

    >>> likeliest_first(
    ...     [
    ...         ("lo", "127.0.0.1"),
    ...         ("docker0", "172.17.0.1"),
    ...         ("eth0", "169.254.3.4"),
    ...         ("wlan0", "192.168.1.20"),
    ...     ]
    ... )
    ['192.168.1.20', '169.254.3.4', '172.17.0.1']
    """
    parsed = [(name.lower(), ipaddress.ip_address(address)) for name, address in addresses]
    parsed.sort(key=lambda pair: (pair[0].startswith(_VIRTUAL), pair[1].is_link_local))
    return [str(address) for _, address in parsed if not address.is_loopback]
