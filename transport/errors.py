"""What can go wrong on the wire. Each message is written for the person at the terminal."""


class TransportError(Exception):
    """A socket, a peer or a broker did not do what was needed."""


class AddressError(TransportError):
    """An address is malformed, taken, not this host's, or unsafe to listen on."""


class KeysError(TransportError):
    """Credentials are missing, damaged, or refused by the other end."""


class FrameError(TransportError):
    """A frame or a control message is malformed."""


class CutOff(TransportError):
    """A node no longer hears the channel."""


class Refused(TransportError):
    """A peer understood a request and declined it."""


class StrategyError(Exception):
    """A behaviour returned what cannot be sent or counted. The message says where it is."""


class Abandoned(Exception):
    """The run is over. Raised in a worker's thread, to unwind it from wherever it waits."""
