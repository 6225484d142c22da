"""What is measured on a run. The causes draw the conclusions."""
