"""What the backtest report says, a module a part."""
