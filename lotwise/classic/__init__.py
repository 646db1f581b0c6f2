"""Classic MRP and CRP: netting, lot rules, records, pegging and messages."""
