from geostarma.cli import main

main()
