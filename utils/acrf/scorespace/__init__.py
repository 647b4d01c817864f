"""Score spaces of HMMs, and the augmented models of Layton and Gales that classify in them."""
