"""The live server: phones push their samples, each is logged and tracked, and a page shows them on the plan."""
