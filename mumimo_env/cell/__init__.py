"""A cell over many slots. What any radio shares is here, and each radio has a folder of its own."""
