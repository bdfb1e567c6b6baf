"""What may have been misread. A doubt changes no number: it warns, and names its mend."""
