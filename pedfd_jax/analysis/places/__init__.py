"""When and where people were: means by area and by period of time, and levels of service."""
