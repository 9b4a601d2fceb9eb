"""Finding a first subset that meets a tight mandate, with no QP in the loop."""
