"""What is expected of demand and renewable output, and how far the truth may lie from that."""
