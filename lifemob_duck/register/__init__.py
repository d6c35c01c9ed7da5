"""The register: linking, checks, running SQL on person rows, and counts."""
