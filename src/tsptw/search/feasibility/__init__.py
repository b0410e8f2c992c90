"""Whether a partial tour can be completed on time: masks, repair and conflicts."""
