mqtt:
  host: broker.example.org
  port: 8883
  ssl: true
  username: tracker
  password: "swordfish"
gps:
  latitude: 59.33
  longitude: 18.07
  elevation: 21
  rotation: 30
  report: true
away_timeout: 300
optimization:
  enabled: true
floors:
  - id: down
    name: Downstairs
    bounds: [[0, 0, 0], [10, 8, 2.7]]
    rooms:
      - name: Kök
        color: "#abc"
        points: [[0, 0], [5, 0], [5, 8], [0, 8], [0, 0]]
      - name: Hall
        points: [[5, 0], [10, 0], [10, 8], [5, 8]]
  - name: Top Floor
    bounds: [[10, 8, 5.2], [0, 0, 2.7]]
    rooms:
      - name: Hall
        points: [[0, 0], [10, 0], [10, 8], [0, 8]]
      - name: Cupboard
        points: [[0, 0], [1, 1]]
  - name: Garden
    bounds: [[-4, 0, -0.3], [0, 8, 3]]
nodes:
  - {name: Larder Door, point: [0.5, 0.5, 1.2], floors: [down]}
  - {name: Porch, id: 0012, point: [9.5, 0.5, 2], floors: [down, top_floor]}
  - {name: Shed, point: [-3, 7, 1], floors: [Garden]}
  - {name: Attic, point: [5, 4, 4.9], floors: [top_floor]}
  - {name: Van, point: [-9, 0, 1], stationary: false}
  - {name: Spare, point: [1, 1, 1], enabled: False}
devices:
  - name: "*"
  - id: "irk:*"
  - id: "keys:red"
    name: Red "house" keys
exclude_devices:
  - id: "irk:dead*"
