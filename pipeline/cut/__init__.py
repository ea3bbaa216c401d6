"""Stage 4. The store → days × hours × zones → the tensor and its file, with no network."""
