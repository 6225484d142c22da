"""One solve in high precision that cannot skip what f does."""
