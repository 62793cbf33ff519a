"""The formats of channel files. Each gives a tree of what a file holds, without loading more than it must."""
