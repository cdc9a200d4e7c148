"""What X is, validated once."""
