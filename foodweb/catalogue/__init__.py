"""What ships with foodweb: parameters, presets, species, chemicals and webs."""
