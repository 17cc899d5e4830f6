"""Models that combine the language's features, each checked against a simulator and five laws."""
