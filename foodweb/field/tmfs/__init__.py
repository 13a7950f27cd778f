"""Field samples: their TMFs, and what explains their variance."""
