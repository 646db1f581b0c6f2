"""Plans by the day: release and due dates, work orders, and stock from day to day."""
