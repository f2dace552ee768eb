"""Looking at single trees and correcting them: what the inspector and the report compute."""
