"""The public functions of oflow. Users import them from `oflow`, and the commands call them."""
