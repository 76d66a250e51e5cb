"""Progress as text: redrawn in place, or as plain lines."""
