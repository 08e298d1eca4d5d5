"""The wire: frames over ZeroMQ, control over MQTT, and keys."""
