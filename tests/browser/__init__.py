"""Tests in real Chromium. They are a package so that they can share one server and its pages."""
