"""The payloads of plant gateways, decoded to samples. A decoder raises nothing but PayloadError."""
