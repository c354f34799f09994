"""The live science: arrays and small frozen records go in and come out."""
