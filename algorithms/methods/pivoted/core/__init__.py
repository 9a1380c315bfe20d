"""Step 3. The core: the small matrix between the landmark columns and rows, damped and cut to a rank."""
