"""The compiled stages of the ensemble Kalman filter's step. Arrays are contiguous, with members on the last axis."""
