"""Other systems' interfaces, served for their own clients. They hold no state or rules."""
