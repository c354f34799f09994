"""The live service: feeds in, journal, processing, publishing."""
