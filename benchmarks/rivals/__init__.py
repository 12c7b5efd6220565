"""The methods that Nondetect is measured against. They share no mathematics with it."""
