"""How a gel's surface moves under traction: Green's functions and the forward operator M."""
