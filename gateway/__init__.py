"""The edge: it authenticates, decodes, routes and encodes, and decides nothing about the business."""
