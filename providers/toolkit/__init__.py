"""What adapters share, custom ones included. docs/custom-providers.md describes each module."""
