"""The control designs. Each is a file named as in `controller.design`, with one `Design`."""
