"""The frame, style, tables and charts that the HTML reports share."""
