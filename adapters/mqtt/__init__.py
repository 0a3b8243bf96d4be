"""MQTT 3.1.1 through paho: a subscriber that acknowledges after its caller has stored, and a publisher."""
