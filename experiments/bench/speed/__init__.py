"""Measurements that are mainly of time and memory."""
