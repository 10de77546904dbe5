"""Files in, validated tables out. Private to riskengine."""
