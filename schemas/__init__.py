"""The shapes of things: table schemas, settings, and the gates between stages."""
