"""The schema, the event log and the queries. Private to riskengine."""
