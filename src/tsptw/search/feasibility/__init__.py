"""Whether a partial tour can still be completed on time, and what follows from that: masks, repair and conflicts."""
