"""Requests to a voice assistant that name no contact, app or song."""

import random

from recipes.entities import fill, split_of

_FORMS = (
    "what is the weather in {city} {day}",
    "will it {weather} {day}",
    "what time is it in {city}",
    "how far is {city} from {city}",
    "remind me to {chore} {day}",
    "add {food} and {food} to my shopping list",
    "how long can I keep {food} in the {store}",
    "find a recipe with {food} and {food}",
    "turn {switch} the {device} in the {room}",
    "when does the {place} close {day}",
    "show me the way to the {place} in {city}",
    "is there a {place} near the {place}",
    "tell me {fact} about {topic}",
    "do I have any {event} {day}",
    # Carriers that no listed phrase follows.
    "call the {place} {day}",
    "open the {opening} in the {room}",
    "play some {genre} music in the {room}",
)
_CHOICES = {
    "city": "London, Paris, Boston, Chicago, Berlin, Madrid, Rome, Dublin, Tokyo, New York",
    "day": "today, tomorrow, tonight, on Monday, on Tuesday, on Friday, on Sunday, next week",
    "weather": "rain, snow, freeze, be sunny, be windy, be cold, be warm, be cloudy",
    "chore": "water the plants, pay the rent, feed the cat, wash the car, buy stamps, do the taxes",
    "food": "milk, eggs, bread, butter, rice, apples, cheese, chicken, onions, fish, beans, honey",
    "store": "fridge, freezer, cupboard, cellar",
    "switch": "on, off, up, down",
    "device": "lights, heating, fan, radio, television, lamp",
    "room": "kitchen, bedroom, hall, garage, office, living room, bathroom",
    "place": "bank, library, bakery, station, museum, pharmacy, post office, hotel, market, school",
    "fact": "a joke, a story, a fact, something, the news",
    "topic": "dogs, the moon, football, history, the ocean, birds, trains, science",
    "event": "meetings, appointments, reminders, deliveries, plans, classes",
    "opening": "window, door, blinds, curtains, shutters",
    "genre": "jazz, classical, quiet, country, dance, piano, rock",
}


def queries(split: str, count: int, seed: int) -> list[str]:
    """`count` different ones, none of which is in the other split."""
    generator = random.Random(f"queries {split} {seed}")
    words = {slot: choices.split(", ") for slot, choices in _CHOICES.items()}
    found: dict[str, None] = {}
    while len(found) < count:
        text = fill(generator.choice(_FORMS), words, generator)
        if split_of(text) == split:
            found[text] = None
    return list(found)
