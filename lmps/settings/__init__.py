"""The settings that users give."""
