"""What a folder of keys holds: its format, and the names in it."""

FORMAT = 1
USERNAME = "diamondlab"

SECRETS = "keys.json"
AUTHORITY = "authority.pem"
BROKER_CERTIFICATE = "broker.pem"
BROKER_KEY = "broker-key.pem"
