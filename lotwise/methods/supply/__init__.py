"""Plans that take several solves: for lead times that vary, for goods that expire before they are
sold, and for optional demand by the day."""
