"""Yi and Au's criteria, algorithms and theorems."""
