"""Policies and their beliefs."""
