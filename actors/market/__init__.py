"""What every actor knows: reference data, money, the calendar and the rulebook."""
