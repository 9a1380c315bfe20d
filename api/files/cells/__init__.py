"""From text or a worksheet to a table of cells."""
