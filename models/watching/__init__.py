"""The compiled inner loops of watching a plant from step to step."""
