"""From a stem map to a forester's figures: field sheets, accuracy and stand metrics."""
