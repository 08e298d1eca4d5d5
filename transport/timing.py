"""How long peers wait for each other. None of these can change a result."""

#: Seconds between signs of life, on MQTT and on the sample link alike.
HEARTBEAT = 0.5

#: Seconds of silence after which a peer is lost, by default. TCP's retransmissions back off to
#: 6.3 s after a 3 s outage, which a run must survive; and it must stop within 10 s of a real loss.
SILENCE = 7.5


class Silence:
    """How long a peer has said nothing, counting only the time that we were there to hear it.

    A process that was itself frozen or starved must not blame the others when it wakes.
    """

    def __init__(self, limit: float = SILENCE) -> None:
        self.limit = limit
        self.seconds = 0.0

    def broken(self) -> None:
        self.seconds = 0.0

    def lasted(self, seconds: float) -> None:
        self.seconds += min(seconds, 2 * HEARTBEAT)

    @property
    def too_long(self) -> bool:
        return self.seconds > self.limit
