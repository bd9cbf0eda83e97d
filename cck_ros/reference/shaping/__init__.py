"""What `Follower` does to the motion that it is sent: completes, smooths, blends and slows it."""
