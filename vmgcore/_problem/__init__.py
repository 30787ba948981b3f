"""What is asked, once it has been checked, and what a method must offer in order to answer it."""
