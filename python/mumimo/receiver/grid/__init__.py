"""The parts of ep-joint for any band, pilots and motion. docs/ep-joint.md derives them."""
