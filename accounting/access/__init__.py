"""Who gets in: login, lockout, two-step codes and forgotten passwords, and the guards around each request."""
