"""Recognising shots in the stream, and orienting the tools by them."""
