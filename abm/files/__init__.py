"""Reading the text and tables that users have, however they were saved."""
