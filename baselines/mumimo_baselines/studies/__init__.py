"""What is built on all the rest: the paper's figures and the speed benchmark."""
