"""Our worlds as the physics of a real firmware, which its owner runs in software-in-the-loop (SITL)."""
