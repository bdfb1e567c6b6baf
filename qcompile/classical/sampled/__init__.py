"""Many factors: exact conditional laws, mixed over points that are drawn towards the tail."""
