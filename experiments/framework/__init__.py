"""What turns a study's options and three parts into a command, a function, a folder and a report."""
