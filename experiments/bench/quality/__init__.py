"""Measurements that are mainly of accuracy."""
