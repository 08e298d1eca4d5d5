"""Control over MQTT, and the embedded broker."""
