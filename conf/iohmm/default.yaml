# Placeholder
{}
